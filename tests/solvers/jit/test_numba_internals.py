"""Names each part of Numba that `solvers.jit` relies on, so that an upgrade says which one went.

An override of a method that has gone would otherwise be ignored without a word.
"""

import ast
import inspect
from pathlib import Path

import pytest
from numba.core import caching, cgutils, codegen, compiler, dispatcher, options

from solvers import jit

PRIVATE = {
    "_cache": dispatcher.Dispatcher,
    "_compiler": dispatcher.Dispatcher,
    "_nrt": options.DefaultOptions,
    "_getvalue": cgutils._StructProxy,
    "_optimize_functions": codegen.JITCodeLibrary,
    "_linking_libraries": codegen.JITCodeLibrary,
    "_reload_init": codegen.JITCodeLibrary,
    "_pass_builder": codegen.JITCPUCodegen,
    "_module_pass_manager": codegen.JITCPUCodegen,
    "_numba_type_": dispatcher.Dispatcher,
    "_finalize_final_module": codegen.JITCodeLibrary,
    "_final_module": codegen.JITCodeLibrary,
    "_finalized": codegen.JITCodeLibrary,
    "_py_file": caching.InTreeCacheLocator,
    "_locator_classes": caching.CompileResultCacheImpl,
    "_impl": caching.FunctionCache,
    "_impl_class": caching.FunctionCache,
    "_cache_path": caching.FunctionCache,
    "_cache_file": caching.FunctionCache,
    "_load_index": caching.IndexDataCacheFile,
    "_source_stamp": caching.IndexDataCacheFile,
}
OVERRIDDEN = {
    "compile_extra": compiler.Compiler,
    "define_pipelines": compiler.Compiler,
    "add_ir_module": codegen.JITCodeLibrary,
    "finalize": codegen.JITCodeLibrary,
    "get_call_template": dispatcher.Dispatcher,
    "compile": dispatcher.Dispatcher,
    "get_source_stamp": caching.InTreeCacheLocator,
    "from_function": caching.InTreeCacheLocator,
    "load_overload": caching.NullCache,
    "save_overload": caching.NullCache,
    "load": caching.IndexDataCacheFile,
    "save": caching.IndexDataCacheFile,
}
OURS = {"_function", "_folders", "_kernel", "_fields", "_replace"}


def members(source):
    """The names that some source uses as attributes or defines in its classes."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.ClassDef):
            for item in node.body:
                if isinstance(item, ast.FunctionDef):
                    yield item.name
                elif isinstance(item, ast.Assign):
                    yield from (each.id for each in item.targets if isinstance(each, ast.Name))


@pytest.mark.parametrize("name", PRIVATE | OVERRIDDEN)
def test_numba_still_has(name):
    owner = (PRIVATE | OVERRIDDEN)[name]
    classes = [each for each in owner.__mro__ if each.__module__.startswith("numba.")]
    assert hasattr(owner, name) or any(name in members(inspect.getsource(c)) for c in classes)


def test_every_private_name_is_listed():
    files = [f for f in Path(jit.__file__).parent.glob("*.py") if f.name != "helper.py"]
    used = {name for file in files for name in members(file.read_text())}
    private = {name for name in used if name.startswith("_") and not name.endswith("__")}
    assert private - OURS == PRIVATE.keys() - {"_nrt"}  # that one is an option
