#!/usr/bin/env node
// Becomes dist/bin/hearth.js. scripts/build.js says why `hearth up` has a bundle of its own.
await import(process.argv[2] === "up" ? "./up-only.js" : "./commands.js");
