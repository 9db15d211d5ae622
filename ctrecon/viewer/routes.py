"""All that the server answers: the page's own files, and questions about one subject."""

from importlib.resources import files

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from ctrecon.model.messages import as_flags
from ctrecon.runtime.text import json_text
from ctrecon.viewer.guard import Guard
from ctrecon.viewer.jobs import Jobs
from ctrecon.viewer.watched import Watched

_TYPES = {"js": "text/javascript", "css": "text/css"}


def make_app(subject: Watched, token: str, jobs: Jobs) -> Guard:
    parts = (file for file in (files(__package__) / "page").iterdir() if file.name.endswith(("html", *_TYPES)))
    texts = {file.name: file.read_text(encoding="utf-8") for file in parts}

    async def page(request: Request) -> Response:
        return HTMLResponse(texts["index.html"].replace("{token}", token))

    async def part_of_the_page(request: Request) -> Response:
        name = request.path_params["name"]
        media_type = _TYPES.get(name.rpartition(".")[2])
        if name not in texts or media_type is None:
            raise HTTPException(404)
        return Response(texts[name], media_type=media_type)

    # These two may read files, so they are not async: Starlette then gives each a thread.
    def description(request: Request) -> Response:
        return Response(json_text(as_flags(subject.describe())), media_type="application/json")

    def condition(request: Request) -> Response:
        return Response(json_text(as_flags(subject.condition())), media_type="application/json")

    async def answer(request: Request) -> Response:
        asked = subject.answer(request.path_params["name"])
        if asked is None:
            raise HTTPException(404)
        return StreamingResponse(jobs.stream(request, asked), media_type="application/octet-stream")

    routes = [
        Route("/", page),
        Route(f"/{token}/subject", description),
        Route(f"/{token}/condition", condition),
        Route(f"/{token}/ask/{{name}}", answer),
        Route(f"/{token}/{{name}}", part_of_the_page),
    ]
    return Guard(Starlette(routes=routes), token)
