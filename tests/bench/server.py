"""One route: open, and for MLAuth and for a JWT, behind a peer and behind Doorward."""

import os

import jwt
import recipes
from fastapi import Depends, FastAPI, Request
from pydantic import BaseModel

from doorward import Verifier
from doorward.fastapi import require_agent

recipe = recipes.mlauth_as_in_the_guide(os.environ["PEM"])
trusted = {"issuer": f"{os.environ['REGISTRY']}/oidc", "audience": "api://sandbox"}
[issuer_key] = jwt.PyJWKSet.from_json(os.environ["JWKS"]).keys
app = FastAPI()


class Action(BaseModel):
    message: str


async def by_recipe(request: Request):
    recipe(await request.body())


async def by_pyjwt(request: Request):
    jwt.decode(request.headers["authorization"].removeprefix("Bearer "), issuer_key, ["ES256"], **trusted)


async def act(action: Action):
    return {"did": action.message}


app.post("/open")(act)
app.post("/recipe", dependencies=[Depends(by_recipe)])(act)
app.post("/doorward", dependencies=[Depends(require_agent(Verifier(mlauth={"base_url": os.environ["REGISTRY"]})))])(act)
app.post("/jwt-peer", dependencies=[Depends(by_pyjwt)])(act)
app.post("/jwt-doorward", dependencies=[Depends(require_agent(Verifier(jwt=trusted)))])(act)
