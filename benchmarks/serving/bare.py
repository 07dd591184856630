"""The peer: one Starlette route that does nothing, on Uvicorn with httptools and uvloop."""

import sys

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Route


async def nothing(_request: Request) -> JSONResponse:
    return JSONResponse({"ok": True})


if __name__ == "__main__":
    app = Starlette(routes=[Route("/readyz", nothing)])
    quiet = {"access_log": False, "log_level": "error"}
    uvicorn.run(app, port=int(sys.argv[1]), loop="uvloop", http="httptools", **quiet)  # type: ignore[arg-type]
