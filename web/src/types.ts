// The types of what /api/v1 answers. `npm run check` generates them from gateway-user/openapi.yaml.
// Import them with `import type`, which the bundler drops, so that `npm run build` does not need them.

export type * from "../generated/api";
