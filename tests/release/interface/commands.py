"""The commands as `--help` shows them, the variables and TOML keys they read, and their output."""

import json
import os
import re
import socket
from contextlib import chdir
from pathlib import Path
from unittest import mock

from tests.commands import Ended, entries, samples, saved
from tests.release.installation import run_command

JOBS = ("denoise", "complete")
_OPTION = re.compile(r"(--[\w-]+)(?: +(-\w)\b)?( +(?:[A-Z]+|<(?!bool)[^>]+>) )?")


def describe(folder):
    with chdir(folder), mock.patch.dict(os.environ, COLUMNS="1000", TERMINAL_WIDTH="1000"):
        saved(folder / "denoise.jsonl", samples(50))
        saved(folder / "complete.jsonl", entries(50, 1))
        commands = dict(_commands())
        return {
            "commands": commands,
            "variables": _variables(commands),
            "TOML keys": _toml_keys(commands, folder / "jobs.toml"),
            "output": _output(folder),
        }


def fields(content, prefix=""):
    """Return the paths of the fields in JSON data, such as `top[].col`."""
    if isinstance(content, list):
        return sorted({path for item in content for path in fields(item, f"{prefix}[]")})
    if not isinstance(content, dict):
        return []
    paths = {name: f"{prefix}.{name}" if prefix else name for name in content}
    return [n for name, path in paths.items() for n in (path, *fields(content[name], path))]


def _commands(*words):
    """Yield the command that `words` name, and those under it."""
    arguments, options, required, subcommands = [], {}, [], []
    for panel, is_required, row in _help_rows(_succeed(*words, "--help")):
        name = row.split()[0]
        if panel == "Commands":
            subcommands.append(name)
        elif panel == "Arguments":
            arguments.append(name)
        elif option := _OPTION.match(row):
            options[name] = {"takes a value": bool(option[3])}
            if option[2]:
                options[name]["short"] = option[2]
            if choices := re.search(r"One of ([\w, -]+)\.", row):
                options[name]["choices"] = choices[1].split(", ")
        required += [name] * is_required
    described = {"arguments": {"order": arguments}, "options": options, "required": required}
    yield " ".join(("lowrank", *words)), described
    for name in subcommands:
        yield from _commands(*words, name)


def _help_rows(text):
    panel = None
    for line in re.sub(r"\x1b\[[\d;]*m", "", text).splitlines():
        if heading := re.match(r"[╭┌]─ (.+?) ─", line):
            panel = heading[1]
        elif row := re.match(r"│ +(\* +)?(\S.*)│", line):
            yield panel, bool(row[1]), row[2]


def _variables(commands):
    """Return the variables that each command looks up. Most of these runs fail, and early."""
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        # Without a password, a command stops before it connects.
        kafka = [f"kafka://127.0.0.1:{unanswered.getsockname()[1]}/topic"]
        login = {"LOWRANK_SASL_USERNAME": "ann", "LOWRANK_GROUP": "group"}
        runs = {
            **{job: [[], kafka, [f"{job}.jsonl", "--listen=127.0.0.1:0"]] for job in JOBS},
            "run": [["job.toml", "--listen=127.0.0.1:0"], ["job.toml"]],
            "recommend": [["ann"], ["ann", "--state=absent"]],
            "demo": [[]],
            "state inspect": [kafka],
            "state export": [[*kafka, "unwritten"]],
            "state import": [["saved", *kafka]],
        }
        _succeed("complete", "complete.jsonl", "--state=saved")
        Path("job.toml").write_text('[[denoise]]\ninput = "denoise.jsonl"')
        variables = {}
        with mock.patch.dict(os.environ, login, LOWRANK_DURATION="never"):
            for words, each in runs.items():
                read = {name for more in each for name in _looked_up(*words.split(), *more)}
                command = f"lowrank {words}"
                variables[command] = sorted(read & _promised_variables(commands[command]))
    return variables


def _promised_variables(command):
    """Return a variable for each argument and option. A secret's option names a file instead."""
    names = [*command["arguments"]["order"], *(option[2:] for option in command["options"])]
    names += [name.removesuffix("-file") for name in names]
    return {f"LOWRANK_{name.upper().replace('-', '_')}" for name in names}


def _looked_up(*arguments):
    kind = type(os.environ)
    with mock.patch.object(kind, "__getitem__", autospec=True, side_effect=kind.__getitem__) as get:
        run_command(*arguments)
    return [call.args[1] for call in get.call_args_list if call.args[1].startswith("LOWRANK_")]


def _toml_keys(commands, path):
    """Return the options that are also keys. A key is known if its value is what gets refused."""

    def known(command, template, *more):
        keys = []
        for key in (*more, *(name[2:] for name in commands[f"lowrank {command}"]["options"])):
            path.write_text(template.format(f"{key} = {{}}"))
            if f"{key} must be" in run_command("run", path, "--check")[2]:
                keys.append(key)
        return keys

    tables = {f"[[{job}]]": known(job, f"[[{job}]]\n{{}}", "input") for job in JOBS}
    return {"above the tables": known("run", "{}\n[[denoise]]"), **tables}


def _output(folder):
    (folder / "bad.jsonl").write_text('{"value": 1}\n{"value": "high"}\n')
    log = run_command("denoise", "bad.jsonl", "--rejected=rejected.jsonl", "--log-format=json")[2]
    described = {
        "--log-format json": fields(json.loads(log.splitlines()[-1])),
        "--rejected": fields(json.loads((folder / "rejected.jsonl").read_text())),
        "lowrank recommend": fields(json.loads(_succeed("recommend", "new", "--state=saved"))),
        "lowrank state inspect": fields(json.loads(_succeed("state", "inspect", "saved"))),
    }
    for job, lists in zip(JOBS, ("--horizon=1", "--top=1"), strict=True):
        table = _succeed(job, f"{job}.jsonl", "--output-format=csv")
        line = _succeed(job, f"{job}.jsonl", lists, "--output-format=line-protocol").splitlines()[
            -1
        ]
        tags, values = (re.findall(r"(\w+)=", part) for part in line.split(" ")[:2])
        described[f"lowrank {job}"] = {
            "csv": {"order": table.splitlines()[0].split(",")},
            "line-protocol": {"measurement": line.split(",")[0], "tags": tags, "fields": values},
        }
    return described


def _succeed(*arguments):
    ended = Ended(*run_command(*arguments))
    assert ended.status == 0, ended.err
    return ended.out
