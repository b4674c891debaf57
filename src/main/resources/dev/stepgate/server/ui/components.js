import { get } from "./api.js";
import { useLoad } from "./data.js";

export { CallForm } from "./forms/call-form.js";

const BLANKS = { string: "", integer: 0, number: 0, boolean: false, array: [], object: {} };

export const useComponents = (version) => useLoad(async () => (await get("/components", { routed: true })).components, [version]);

/** An input with the members that the component's schema requires. */
export function blankInput(about) {
  const { properties = {}, required = Object.keys(properties) } = about?.input_schema ?? {};
  return Object.fromEntries([...required].map((name) => [name, properties[name]?.enum?.[0] ?? BLANKS[properties[name]?.type] ?? null]));
}
