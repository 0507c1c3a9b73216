import type { Step } from "../step.ts";

/** At a backend that takes each person's own account, refuses a caller who has connected none. */
export function requireAccount(): Step {
  return {
    before({ target: { backend: { accounts } }, caller }): void | Promise<void> {
      if (accounts) return Promise.resolve(accounts.connectionOf(caller.principal)).then(() => {});
    },
  };
}
