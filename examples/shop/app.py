"""A shop for people's agents: a cart for any session, and orders once the person has signed in.

DOORWARD_CONFIG=doorward.toml uvicorn app:app
"""

import os
from typing import Annotated

from fastapi import Body, Depends, FastAPI, Security

from doorward import Identity, Verifier, session_ended
from doorward.fastapi import discovery, require_agent

verifier = Verifier.from_file(os.environ["DOORWARD_CONFIG"])
app = FastAPI()
app.include_router(discovery(verifier))

personal_agent = require_agent(verifier, schemes=["poppy"])
carts: dict[str, list[str]] = {}
ended: set[str] = set()


async def cart_of(agent: Annotated[Identity, Depends(personal_agent)]) -> list[str]:
    if agent.claims["session_key"] in ended:
        raise session_ended()
    return carts.setdefault(agent.claims["session_key"], [])


Cart = Annotated[list[str], Depends(cart_of)]


@app.post("/cart")
async def add(item: Annotated[str, Body(embed=True)], cart: Cart) -> list[str]:
    cart.append(item)
    return cart


@app.post("/orders")
async def order(
    agent: Annotated[Identity, Security(personal_agent, scopes=["write"])], cart: Cart
) -> dict[str, object]:
    ended.add(agent.claims["session_key"])
    return {"customer": agent.owner, "items": cart}
