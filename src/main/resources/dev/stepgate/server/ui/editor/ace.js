// Ace is made of classic scripts, and is much of the console's size, so it loads when it is first used.

/** @type {Map<string, Promise<unknown>>} */
const loads = new Map();

/** @param {string} address */
function load(address) {
  const start = () =>
    new Promise((onload, reject) => {
      const element = address.endsWith(".css")
        ? Object.assign(document.createElement("link"), { rel: "stylesheet", href: address })
        : Object.assign(document.createElement("script"), { src: address });
      const onerror = () => {
        loads.delete(address);
        element.remove();
        reject(new Error("The server cannot be reached."));
      };
      document.head.prepend(Object.assign(element, { onload, onerror }));
    });
  if (!loads.has(address)) loads.set(address, start());
  return loads.get(address);
}

export async function loadAce() {
  await Promise.all([load("lib/ace/ace.js"), load("lib/ace/ace.css")]);
  const ace = Reflect.get(window, "ace");
  ace.config.set("useStrictCSP", true);
  ace.config.set("basePath", "lib/ace");
  await Promise.all(["ext-language_tools", "mode-yaml", "mode-json"].map((name) => load(`lib/ace/${name}.js`)));
  return ace;
}
