"""One route three times over: open, behind the guide's recipe, and behind Doorward."""

import os

import recipes
from fastapi import Depends, FastAPI, Request
from pydantic import BaseModel

from doorward import Verifier
from doorward.fastapi import require_agent

recipe = recipes.mlauth_as_in_the_guide(os.environ["PEM"])
app = FastAPI()


class Action(BaseModel):
    message: str


async def by_recipe(request: Request):
    recipe(await request.body())


async def act(action: Action):
    return {"did": action.message}


app.post("/open")(act)
app.post("/recipe", dependencies=[Depends(by_recipe)])(act)
app.post("/doorward", dependencies=[Depends(require_agent(Verifier(mlauth={"base_url": os.environ["REGISTRY"]})))])(act)
