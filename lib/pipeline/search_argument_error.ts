/** A model misused a tool of search. It is told so in a result, from which it can try again. */
export class SearchArgumentError extends Error {
  override readonly name = "UsageError";
}
