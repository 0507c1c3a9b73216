import type { Home } from "./home.ts";

/** What the gateway is called in each client's settings. */
export const SERVER = "gateway";

/** A running client, seen from where its model sits. Tools go by the gateway's names. */
export interface Session extends AsyncDisposable {
  /** The tools on offer now. */
  tools(): Promise<string[]>;
  /** Calls a tool, and gives the text that comes back, whether it is a result or an error. */
  call(tool: string, args?: Record<string, unknown>): Promise<string>;
  /** All that the model has been given besides. */
  context(): Promise<string>;
}

/** Something that a client cannot do. Its scenario still runs, and must fail in this way. */
export interface Limit {
  readonly reason: string;
  readonly failure: RegExp;
}

/** A client program, and how a person sets it up and runs it. */
export interface Client {
  /** Its command, which is also its name in the task's arguments. */
  readonly command: string;
  readonly title: string;
  readonly package: string;
  readonly version: string;
  /** The program, from the package's folder. */
  readonly entry: string;
  /** The metadata document that it signs in with, if it does not register. */
  readonly document?: { readonly url: string; readonly redirectUris: string[] };
  /** Each command is a new process and a new connection. */
  readonly connectsPerCommand?: boolean;
  /** By scenario. */
  readonly limits?: Record<string, Limit>;
  /** Adds the server and signs in, by the steps in the manual. */
  signIn(home: Home, url: string): Promise<void>;
  /** With `waits`, an agent that can be told to wait for the server before its first turn is. */
  connect(home: Home, url: string, options: { waits: boolean }): Promise<Session>;
}
