// Answers pattern.js with true if a text does not match a pattern.
addEventListener("message", ({ data: { pattern, text } }) => {
  try {
    postMessage(!new RegExp(pattern, "u").test(text));
  } catch {
    // The pattern is in another language's syntax, and is left to whoever receives the value.
    postMessage(false);
  }
});
postMessage("ready");
