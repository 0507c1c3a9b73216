import type { Store, Table } from "../../../base/store/mod.ts";

const SWITCHES: Table<boolean> = { name: "password_sign_up", version: 1 };

/** Whether anybody may make an account. It is closed until an operator opens it. */
export class SignUpSwitch {
  readonly #store: Store;
  readonly #provider: string;

  constructor(store: Store, provider: string) {
    this.#store = store;
    this.#provider = provider;
  }

  async isOpen(): Promise<boolean> {
    return await this.#store.get(SWITCHES, this.#provider) === true;
  }

  set(isOpen: boolean): Promise<void> {
    return this.#store.put(SWITCHES, this.#provider, { value: isOpen });
  }
}
