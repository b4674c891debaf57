"""Uses /mcp with the official Python SDK, and prints what it sees: client.py URL legacy|auto"""

import asyncio
import sys

from mcp import Client, types


async def answer(context, params):
    print("asked", params.message)
    return types.ElicitResult(action="accept", content={"value": "go"})


async def progress(done, total, message):
    print("progress", message)


async def main(url, mode):
    async with Client(url, mode=mode, elicitation_callback=answer) as client:
        print("revision", client.protocol_version)
        for tool in (await client.list_tools()).tools:
            print("listed", tool.name)
        for name, message in (("all__echo", "over HTTP"), ("old__echo", "over SSE")):
            print((await client.call_tool(name, {"message": message})).content[0].text)
        print("said", (await client.call_tool("job", {}, progress_callback=progress)).structured_content["said"])
        print("prompt", (await client.get_prompt("simple-prompt")).messages[0].role)
        uri = (await client.list_resources()).resources[0].uri
        print("resource", (await client.read_resource(uri)).contents[0].mime_type)


asyncio.run(main(*sys.argv[1:]))
