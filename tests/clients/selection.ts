import { CLIENTS } from "./programs/mod.ts";
import { SCENARIOS } from "./scenarios/mod.ts";

/** The clients and scenarios that `words` name. Where they name none, it is all of them. */
export function select(words: string[]) {
  const commands = CLIENTS.map(({ command }) => command);
  const names = Object.keys(SCENARIOS);
  const unknown = words.find((word) => !commands.includes(word) && !names.includes(word));
  if (unknown !== undefined) {
    throw new Error(
      `"${unknown}" is neither a client (${commands.join(", ")}) ` +
        `nor a scenario (${names.join(", ")})`,
    );
  }
  const clients = CLIENTS.filter(({ command }) => words.includes(command));
  const scenarios = names.filter((name) => words.includes(name));
  return {
    clients: clients.length > 0 ? clients : CLIENTS,
    scenarios: scenarios.length > 0 ? scenarios : names,
  };
}
