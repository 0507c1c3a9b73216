import type { PinReport } from "../../admin/pin_review.ts";
import { PinAdmin } from "../../admin/pins.ts";
import { operandOf } from "../../../governance/pins/definitions.ts";
import { defineCommand } from "../command.ts";
import { columns } from "../output.ts";
import { diffLines, titleOf } from "../pin_view.ts";

function detailsOf({ backend, approved, waiting, overflowed }: PinReport, all: boolean): string[] {
  return [
    ...all
      ? approved.map((definition) => `${definition.fingerprint}  ${titleOf(backend, definition)}`)
      : [],
    ...waiting.flatMap((definition) => [
      "",
      `Waiting since ${definition.since}: ${titleOf(backend, definition)}`,
      ...diffLines(definition),
      `  To approve: tools approve ${operandOf(backend, definition)} ` +
      `--form ${definition.fingerprint}`,
    ]),
    ...overflowed
      ? [
        "",
        `${backend} sent more definitions than may wait. Approve or dismiss some to see the rest.`,
      ]
      : [],
  ];
}

export const command = defineCommand({
  operands: ["[BACKEND]"],
  flags: { approved: { help: "Also list each approved definition's fingerprint" } },
  async run({ operands: [backend], flags: { approved = false }, output, core }): Promise<void> {
    const pins = new PinAdmin(await core());
    const reports = await pins.list(backend);
    const rows = reports.map((one) => [
      one.backend,
      one.pin,
      one.pinnedAt,
      one.approved.length,
      one.waiting.length,
    ]);
    output.result(reports, [
      ...columns([["BACKEND", "PIN", "PINNED", "APPROVED", "WAITING"], ...rows]),
      ...reports.flatMap((report) => detailsOf(report, approved)),
    ]);
    await pins.noteShown(reports);
  },
});
