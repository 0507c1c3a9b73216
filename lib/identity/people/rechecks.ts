import type { LoginProvider, LoginProviders } from "../login/mod.ts";
import type { People } from "./people.ts";

/** The same providers, but what a recheck learns also reaches the person's record. */
export function withPersonUpdates(providers: LoginProviders, people: People): LoginProviders {
  return new Map([...providers].map(([name, provider]) => [name, withUpdates(provider, people)]));
}

function withUpdates(provider: LoginProvider, people: People): Required<LoginProvider> {
  return {
    name: provider.name,
    label: provider.label,
    begin: (attempt) => provider.begin(attempt),
    finish: (attempt, answer) => provider.finish(attempt, answer),
    admits: (identity) => provider.admits?.(identity) ?? true,
    recheck: (signIn, ...listeners) =>
      people.recheck(signIn.identity, async () => await provider.recheck?.(signIn, ...listeners)),
  };
}
