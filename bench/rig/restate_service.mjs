// A service for Restate whose handler `stepsN` records N results of 1 KB and returns the last.
//
//   node restate_service.mjs PORT
import { createServer } from "node:http2";
import process from "node:process";
import { createEndpointHandler, service } from "@restatedev/restate-sdk";

/**
 * @param {number} steps
 * @returns {(ctx: import("@restatedev/restate-sdk").Context, input: object) => Promise<object>}
 */
function chain(steps) {
  return async (ctx, input) => {
    let value = input;
    for (let step = 0; step < steps; step++) {
      value = await ctx.run(`s${step}`, () => ({ ...value, ok: true }));
    }
    return value;
  };
}

const services = [service({ name: "chain", handlers: { steps1: chain(1), steps10: chain(10) } })];
createServer(createEndpointHandler({ services })).listen(Number(process.argv[2]), "127.0.0.1");
