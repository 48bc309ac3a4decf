"""A real `motecam serve` on loopback, for the benchmarks of the server."""

import asyncio
import subprocess
import sys

import aiohttp

COMMAND = sys.executable, "-m", "encoder_node", "serve", "--http", ":0", "--method", "linear"


class Server:
    def __init__(self, folder, *flags):
        self.words = [str(word) for word in (*COMMAND, "-o", folder, "--jobs", 1, *flags)]

    async def __aenter__(self):
        self.process = subprocess.Popen(self.words, stdout=subprocess.PIPE, text=True)
        self.url = next(line for line in self.process.stdout if "page at" in line).split()[-1]
        self.session = aiohttp.ClientSession(self.url, raise_for_status=True)
        return self

    async def __aexit__(self, *_):
        await self.session.close()
        self.process.terminate()
        self.process.wait()

    async def get(self, path):
        return await (await self.session.get(path)).read()

    async def post(self, path, body):
        return await (await self.session.post(path, data=body)).read()

    async def overview(self):
        return await (await self.session.get("api/overview?limit=1")).json()

    async def until_indexed(self):
        while (await self.overview())["indexing"]:
            await asyncio.sleep(0.2)
