// Uses /mcp with the official TypeScript SDK, and prints what it sees: client.mjs URL legacy|auto
import { log } from "node:console";
import { argv } from "node:process";
import { URL } from "node:url";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";

const [url, mode] = argv.slice(2);
const client = new Client({ name: "test", version: "1" }, { capabilities: { elicitation: {} }, versionNegotiation: { mode } });
client.setRequestHandler("elicitation/create", (request) => {
  log("asked", request.params.message);
  return { action: "accept", content: { value: "go" } };
});
await client.connect(new StreamableHTTPClientTransport(new URL(url)));
log("revision", client.getNegotiatedProtocolVersion());
for (const tool of (await client.listTools()).tools) log("listed", tool.name);
for (const [name, message] of [["all__echo", "over HTTP"], ["old__echo", "over SSE"]]) {
  log((await client.callTool({ name, arguments: { message } })).content[0].text);
}
const result = await client.callTool({ name: "job", arguments: {} }, { onprogress: (step) => log("progress", step.message) });
log("said", result.structuredContent.said);
log("prompt", (await client.getPrompt({ name: "simple-prompt" })).messages[0].role);
const { uri } = (await client.listResources()).resources[0];
log("resource", (await client.readResource({ uri })).contents[0].mimeType);
await client.close();
