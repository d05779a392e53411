// Run from the checkout's root, so that it reaches the report's script too.
import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { files: ["src/**/*.js"], languageOptions: { sourceType: "script", globals: globals.browser } },
  { files: ["tools/*.mjs"], languageOptions: { globals: { ...globals.node, requestAnimationFrame: "readonly" } } },
];
