// What a new flow can start from. They use only built-ins, and have no trigger, since a saved flow is armed at once.

export const TEMPLATES = [
  {
    title: "Blank",
    about: "No steps yet.",
    body: `steps: []
output: { $input: $ }
`,
  },
  {
    title: "Approval",
    about: "Waits for a person's answer, and goes on only after a yes.",
    body: `examples:
  - { name: refund, input: { request: Refund order 1042 } }
steps:
  # The run waits here until somebody answers in the inbox.
  - id: ask
    component: /builtin/gate
    input:
      prompt: { $template: "Approve this? {{ input.request }}" }
      choices: [approve, reject]
      timeout: 1d
      default: reject
  # Put the real work in place of this step.
  - id: act
    component: /builtin/value
    input: { done: { $input: request } }
output:
  $switch: { $step: ask }
  cases: { approve: { $step: act } }
  default: rejected
`,
  },
  {
    title: "For each",
    about: "Runs a subflow for every element of a list, and adds up the results.",
    body: `examples:
  - name: basket
    input: { lines: [{ count: 2, price: 4 }, { count: 1, price: 30 }] }
steps:
  - id: prices
    flow: price
    forEach: { over: input.lines, maxConcurrency: 5 }
    input: { $item: $ }
  - id: total
    component: /builtin/aggregate
    input:
      items: { $step: prices }
      strategy: reduce
      initial: 0
      expr: acc + item
output: { total: { $step: total } }
flows:
  price:
    steps:
      - id: multiply
        component: /builtin/value
        input: { $expr: input.count * input.price }
    output: { $step: multiply }
`,
  },
  {
    title: "HTTP with a fallback",
    about: "Fetches an address, tries again, and has an answer even if that fails.",
    body: `examples:
  - { name: status, input: { url: "https://example.com/status" } }
steps:
  # The config's allowedHosts must list the host.
  - id: fetch
    component: /builtin/http
    input: { url: { $input: url } }
    timeout: 10s
    onError:
      action: retry
      policy: standard
      then: { action: fallback, step: excuse }
  - id: excuse
    component: /builtin/value
    input: { body: { $template: "Not available: {{ error.message }}" } }
output: { $step: fetch, path: body }
`,
  },
];

/** @type {(template: (typeof TEMPLATES)[number], name: string) => string} */
export function templateText({ title, about, body }, name) {
  const isPlain = /^[a-z][\w/-]*$/i.test(name) && !/^(true|false|null)$/i.test(name);
  const description = title === "Blank" ? "Say here what the flow is for." : about;
  return `name: ${isPlain ? name : JSON.stringify(name)}\ndescription: ${description}\nstrict: true\n${body}`;
}
