import { every, SECOND } from "../lib/base/clock.ts";
import { ConfigError } from "../lib/base/config/mod.ts";
import { describeError, UnavailableError } from "../lib/base/errors.ts";
import { MAX_STALENESS_MS } from "../lib/base/recent_reads.ts";
import { LiveSettings, type RevisionSettings } from "../lib/operations/revisions/live_settings.ts";
import { buildFromConfig, type ConfiguredGateway } from "./configured/mod.ts";
import type { Succession } from "./configured/succession.ts";
import type { Instance } from "./instance/mod.ts";

/** Keeps an instance on the revision in force, and closes each earlier one when its calls end. */
export class ServedConfig implements Succession<ConfiguredGateway> {
  readonly #instance: Instance;
  readonly #live: LiveSettings;
  /** For each configuration that is open, the functions that close it. */
  readonly #open = new Map<ConfiguredGateway, (() => void)[]>();
  #current: ConfiguredGateway | undefined;
  /** `undefined` until the database has answered. */
  #revision: number | undefined;
  #isUsable = false;
  #loading: Promise<void> | undefined;
  #refusal: ConfigError | undefined;

  constructor(instance: Instance) {
    const { core, relay } = instance;
    this.#instance = instance;
    this.#live = new LiveSettings(core);
    this.#live.onChange(() => {
      if (!this.hasStarted || this.#revision === this.#live.revision) return;
      core.background.run("serve a new revision", this.newest());
      relay.streams.recheckAll();
    });
    relay.closing.addEventListener("abort", () => {
      this.#live.close();
      for (const gateway of [...this.#open.keys()]) this.#close(gateway);
    });
  }

  /** The last configuration that was built. It is there once `start` has returned. */
  get current(): ConfiguredGateway {
    return this.#current!;
  }

  get hasStarted(): boolean {
    return this.#revision !== undefined;
  }

  /** An outage does not stop the start: the first request tries again. @throws {ConfigError} */
  async start(): Promise<void> {
    const { core } = this.#instance;
    try {
      await this.#serve(await this.#live.start());
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      core.log.warn(describeError(error));
      await this.#serve(undefined);
    }
  }

  isInForce(gateway: ConfiguredGateway): boolean {
    return gateway === this.#current && this.#isUsable && this.#revision === this.#live.revision;
  }

  confirm(): Promise<unknown> | undefined {
    return this.#live.confirm();
  }

  async newest(): Promise<ConfiguredGateway> {
    while (this.#revision !== this.#live.revision) {
      await (this.#loading ??= this.#load().finally(() => this.#loading = undefined));
    }
    return this.current;
  }

  async #load(): Promise<void> {
    try {
      if (this.#refusal) throw this.#refusal;
      await this.#serve(await (this.hasStarted ? this.#live.follow() : this.#live.start()));
    } catch (cause) {
      if (!(cause instanceof ConfigError)) throw cause;
      if (!this.hasStarted) this.#refusal = cause;
      throw new UnavailableError("The configuration does not fit the database", { cause });
    }
  }

  /** With no usable settings, the last ones still serve sign-in and the console, but no tool. */
  async #serve(found: RevisionSettings | undefined): Promise<void> {
    const { core, relay } = this.#instance;
    const previous = this.#current;
    const settings = found?.settings ?? previous?.settings ?? core.settings;
    if (settings !== previous?.settings || !this.hasStarted) {
      const closing = new AbortController();
      const options = { previous, succession: this, isProvisional: found === undefined };
      const next = await buildFromConfig(settings, this.#instance, closing.signal, options)
        .catch((error) => {
          closing.abort();
          throw error;
        });
      this.#open.set(next, [() => closing.abort(relay.closing.reason)]);
      this.#current = next;
      if (relay.closing.aborted) this.#close(next);
      else if (previous) this.#closeWhenIdle(previous);
    }
    this.#revision = found?.revision;
    this.#isUsable = found?.settings !== undefined;
  }

  /** It waits first, so that lists and handshakes that are under way can end too. */
  #closeWhenIdle(gateway: ConfiguredGateway): void {
    const { clock } = this.#instance.core;
    const notBefore = clock.now() + MAX_STALENESS_MS;
    this.#open.get(gateway)?.push(every(clock, SECOND, () => {
      if (clock.now() >= notBefore && gateway.pipeline.dispatcher.isIdle) this.#close(gateway);
    }));
  }

  #close(gateway: ConfiguredGateway): void {
    for (const close of this.#open.get(gateway) ?? []) close();
    this.#open.delete(gateway);
  }
}
