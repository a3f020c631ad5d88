// Writes generated/api.ts, with a type for every schema in the gateway's OpenAPI file.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { load } from "js-yaml";
import { compile } from "json-schema-to-typescript";

const { components } = load(readFileSync("../gateway-user/openapi.yaml", "utf8"));
// The generator names a type after its schema's title.
for (const [name, schema] of Object.entries(components.schemas)) {
  schema.title = name;
}
// It starts from one schema, so this one refers to all the others.
const references = Object.keys(components.schemas).map((name) => ({ $ref: `#/components/schemas/${name}` }));
const types = await compile({ anyOf: references, components }, "AnySchema", {
  // Reading a field that the file does not list must be a type error.
  additionalProperties: false,
  bannerComment: "// `npm run check` generates this from gateway-user/openapi.yaml.",
  format: false,
  ignoreMinAndMaxItems: true,
});
mkdirSync("generated", { recursive: true });
writeFileSync("generated/api.ts", types);
