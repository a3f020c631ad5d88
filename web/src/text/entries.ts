// The shape of the catalogue, by which the type check finds a missing translation or placeholder.

/** The names of a text's placeholders. */
export type Placeholders<Text> = Text extends `${string}{${infer Name}}${infer Rest}`
  ? Name | Placeholders<Rest>
  : never;

/** An entry that has both languages with the same placeholders, or else `never`. */
type Whole<Entry> = Entry extends readonly [infer English extends string, infer Chinese extends string]
  ? [Placeholders<English>, Placeholders<Chinese>] extends [Placeholders<Chinese>, Placeholders<English>]
    ? Entry
    : never
  : never;

export function checked<const All>(entries: All & { [Key in keyof All]: Whole<All[Key]> }): All {
  return entries;
}
