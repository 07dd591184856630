"""The routes that serve the dashboard's files. They hold no data and need no token."""

from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Response

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def page_routes() -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    pages = {
        page.name: (page.read_bytes(), media_type)
        for page in files("streamer.web").joinpath("dashboard").iterdir()
        if (media_type := _MEDIA_TYPES.get(PurePath(page.name).suffix))
    }

    @routes.get("/dashboard/{name}")
    async def page(name: str) -> Response:
        if name not in pages:
            raise HTTPException(404)
        content, media_type = pages[name]
        return Response(content, headers=_PAGE_HEADERS, media_type=media_type)

    @routes.get("/")
    async def dashboard() -> Response:
        return await page("index.html")

    return routes
