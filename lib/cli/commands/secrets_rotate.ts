import { SECOND } from "../../base/clock.ts";
import { rotate, type Rotation } from "../../secrets/rotation.ts";
import { defineCommand } from "../command.ts";
import { EXIT } from "../failure.ts";
import { isoTime } from "../values.ts";

export const command = defineCommand({
  flags: {
    "new-signing-keys": { help: "After a leak: also replace the keys that sign identity tokens" },
  },
  async run({ flags, output, clock, actor, core }): Promise<number> {
    const { store, keys, audit, signingKeys } = await core();
    if (flags["new-signing-keys"]) {
      await signingKeys.discard();
      audit.record({ ...actor, action: "signing_keys.discard", outcome: "success" });
    }
    let shownAt = -Infinity;
    const rotation = await rotate(store, {
      keys,
      clock,
      onProgress(step, { records, resealed }): void {
        if (clock.now() - shownAt < SECOND) return;
        shownAt = clock.now();
        output.note(`${step}: ${records} records read, ${resealed} sealed again`);
      },
    });

    const { records, resealed, sealingKey, unreadable, examples, stragglers } = rotation;
    const isClean = unreadable === 0 && stragglers === 0;
    const detail = `${resealed} of ${records} records sealed again under key ${sealingKey}`;
    audit.record({
      ...actor,
      action: "secret.rotate",
      outcome: isClean ? "success" : "error",
      detail,
    });
    output.result({ ...rotation, oldKeysNeededUntil: isoTime(rotation.oldKeysNeededUntil) }, [
      `${detail}.`,
      ...unreadable > 0 ? [`${unreadable} cannot be opened, and were left as they are:`] : [],
      ...examples.map(({ key, reason }) => `  ${key}: ${reason}`),
      ...adviceOn(rotation),
    ]);
    return isClean ? 0 : EXIT.failed;
  },
});

function adviceOn({ oldKeys, stragglers, oldKeysNeededUntil, oldKeysCanGo }: Rotation): string[] {
  const old = `The old key (${oldKeys.join(", ")})`;
  if (oldKeys.length === 0) {
    return ["GATEWAY_KEY lists one key. To change it, list a new one too: see docs/secrets.md."];
  }
  if (stragglers > 0) {
    return [
      `${old} must stay: an instance still seals with it, and wrote ${stragglers} records.`,
      "Put the new key first on every instance, then run this again.",
    ];
  }
  if (oldKeysCanGo) return [`${old} can go: no record, cookie or ticket needs it.`];
  return [
    `${old} opens no record now. Cookies and tickets under it last until ` +
    `${isoTime(oldKeysNeededUntil)}. Run this again then, and remove it.`,
    "If it goes sooner, clients stay signed in; browsers sign in and consent again, and a sign-in " +
    "or a question that is under way starts over.",
  ];
}
