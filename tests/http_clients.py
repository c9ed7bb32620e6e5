"""One POST through each HTTP client that a signer plugs into."""

import asyncio

import httpx
import httpx2
import requests

import doorward.httpx
import doorward.httpx2
import doorward.requests


def with_httpx(signer, url):
    return httpx.post(url, content=b"body", auth=doorward.httpx.Auth(signer), follow_redirects=True, trust_env=False)


def with_async_httpx2(signer, url):
    async def post():
        async with httpx2.AsyncClient(
            auth=doorward.httpx2.Auth(signer), follow_redirects=True, trust_env=False
        ) as client:
            return await client.post(url, content=b"body")

    return asyncio.run(post())


def with_requests(signer, url):
    with requests.Session() as session:
        session.trust_env = False
        return session.post(url, data="body", auth=doorward.requests.Auth(signer))


CLIENTS = [with_httpx, with_async_httpx2, with_requests]
