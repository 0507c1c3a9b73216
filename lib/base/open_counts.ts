/** How many of something each principal has open. One who has none takes no memory. */
export class OpenCounts {
  readonly #counts = new Map<string, number>();

  of(principalId: string): number {
    return this.#counts.get(principalId) ?? 0;
  }

  add(principalId: string, step: 1 | -1): void {
    const count = this.of(principalId) + step;
    if (count === 0) this.#counts.delete(principalId);
    else this.#counts.set(principalId, count);
  }
}
