// Lints the JavaScript files listed here; add each new one. Older files are left as they are.
const { configs } = require("@eslint/js");

module.exports = [{ ignores: ["**/*.js", "**/*.cjs", "target/**"] }, { ...configs.recommended, files: ["src/test/resources/mcp/*.mjs"] }];
