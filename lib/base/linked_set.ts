interface Link<Value> {
  value: Value | undefined;
  previous: Link<Value> | undefined;
  next: Link<Value> | undefined;
}

/**
 * Values in order of arrival, for a collection that every call joins and leaves. A `Set` or `Map`
 * would replace its table again and again, and V8 keeps each old table, with all the calls that were
 * in it, until a full collection.
 */
export class LinkedSet<Value extends object> {
  #first: Link<Value> | undefined;
  #last: Link<Value> | undefined;

  get first(): Value | undefined {
    return this.#first?.value;
  }

  /** Gives the function that removes the value, and says whether it was still there. */
  add(value: Value): () => boolean {
    const link: Link<Value> = { value, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = link;
    else this.#first = link;
    this.#last = link;
    return () => this.#remove(link);
  }

  /** No value may be removed while this is being iterated. */
  *[Symbol.iterator](): Generator<Value> {
    for (let link = this.#first; link?.value; link = link.next) yield link.value;
  }

  #remove(link: Link<Value>): boolean {
    const { value, previous, next } = link;
    if (value === undefined) return false;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    link.value = link.previous = link.next = undefined;
    return true;
  }
}
