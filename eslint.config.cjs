// Lints the JavaScript files listed here; add each new one. Older files are left as they are.
const { configs } = require("@eslint/js");
const globals = require("globals");

const ui = "src/main/resources/dev/stepgate/server/ui";

module.exports = [
  { ignores: ["**/*.js", "**/*.cjs", "target/**", `!${ui}/app.js`, `!${ui}/*/**/*.js`] },
  { ...configs.recommended, files: ["bench/rig/*.mjs", "src/test/resources/mcp/*.mjs"] },
  { ...configs.recommended, files: [`${ui}/**/*.js`], languageOptions: { globals: globals.browser } },
];
