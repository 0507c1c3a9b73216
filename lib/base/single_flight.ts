/** Lets concurrent callers that want the same thing share one attempt at it. */
export class SingleFlight<Result> {
  readonly #flights = new Map<string, Promise<Result>>();

  run(key: string, attempt: () => Promise<Result>): Promise<Result> {
    let flight = this.#flights.get(key);
    if (flight === undefined) {
      flight = attempt().finally(() => this.#flights.delete(key));
      this.#flights.set(key, flight);
    }
    return flight;
  }
}
