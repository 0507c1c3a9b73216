import { rotate, type Rotation } from "../../../identity/secrets/rotation.ts";
import { defineCommand } from "../command.ts";
import { EXIT } from "../failure.ts";
import { progressNotes } from "../progress.ts";
import { isoTime } from "../values.ts";

export const command = defineCommand({
  flags: {
    "new-signing-keys": { help: "After a leak: also replace the keys that sign identity tokens" },
  },
  async run({ flags, output, clock, actor, core }): Promise<number> {
    const { store, keys, audit, signingKeys, settings } = await core();
    if (flags["new-signing-keys"]) {
      await signingKeys.discard();
      audit.record({ ...actor, action: "signing_keys.discard", outcome: "success" });
    }
    const show = progressNotes(output, clock);
    const rotation = await rotate(store, {
      keys,
      clock,
      limits: settings.config.limits,
      onProgress(step, { records, resealed }): void {
        show(`${step}: ${records} records read, ${resealed} sealed again`);
      },
    });

    const { newlyStale, ...report } = rotation;
    const { records, resealed, sealingKey, unreadable, examples } = report;
    const isClean = unreadable === 0 && newlyStale === 0;
    const detail = `${resealed} of ${records} records sealed again under key ${sealingKey}`;
    audit.record({
      ...actor,
      action: "secret.rotate",
      outcome: isClean ? "success" : "error",
      detail,
    });
    const times = {
      oldKeysNeededUntil: isoTime(rotation.oldKeysNeededUntil),
      oldCookiesLastUntil: isoTime(rotation.oldCookiesLastUntil),
    };
    // Scripts read `stragglers` from `--json`.
    output.result({ ...report, stragglers: newlyStale, ...times }, [
      `${detail}.`,
      ...unreadable > 0 ? [`${unreadable} cannot be opened, and were left as they are:`] : [],
      ...examples.map(({ key, reason }) => `  ${key}: ${reason}`),
      ...adviceOn(rotation, clock.now()),
    ]);
    return isClean ? 0 : EXIT.failed;
  },
});

function adviceOn(rotation: Rotation, now: number): string[] {
  const { oldKeys, newlyStale, oldKeysNeededUntil, oldCookiesLastUntil = now } = rotation;
  const old = `The old key (${oldKeys.join(", ")})`;
  if (oldKeys.length === 0) {
    return [
      "GATEWAY_KEY lists one key. To change it, list a new one too: see docs/how-to/manage-secrets.md.",
    ];
  }
  if (newlyStale > 0) {
    return [
      `${old} must stay: an instance still seals with it, and wrote ${newlyStale} records.`,
      "Put the new key first on every instance, then run this again.",
    ];
  }
  if (!rotation.oldKeysCanGo) {
    return [
      `${old} opens no record now. Browser sessions, sign-ins and questions need it until ` +
      `${isoTime(oldKeysNeededUntil)}. Run this again then.`,
    ];
  }
  if (oldCookiesLastUntil <= now) return [`${old} can go: no record, cookie or ticket needs it.`];
  return [
    `${old} can go, and nobody will be signed out.`,
    `If it goes before ${isoTime(oldCookiesLastUntil)}, some browsers are no longer recognised, ` +
    "and see the consent page once more.",
  ];
}
