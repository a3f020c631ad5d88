// Bundles the page into dist/, with a gzipped copy of each file.

import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

// A router's flash is small.
const MAX_BYTES = 150_000;

buildSync({
  entryPoints: [
    { in: "src/main.tsx", out: "app" },
    { in: "src/style/main.css", out: "app" },
  ],
  outdir: "dist",
  bundle: true,
  minify: true,
  // Escapes would double the size of the Chinese text.
  charset: "utf8",
  target: ["es2020", "safari15"],
  banner: { js: "/* Includes Preact (MIT, Jason Miller) and uPlot (MIT, Leon Sorokin). */" },
});
copyFileSync("src/index.html", "dist/index.html");

let total = 0;
for (const name of ["index.html", "app.js", "app.css"]) {
  const packed = gzipSync(readFileSync(`dist/${name}`), { level: 9 });
  writeFileSync(`dist/${name}.gz`, packed);
  total += packed.length;
}
if (total > MAX_BYTES) {
  throw new Error(`the page is ${total} bytes gzipped, and may be ${MAX_BYTES}`);
}
console.log(`The page is ${total} bytes gzipped.`);
