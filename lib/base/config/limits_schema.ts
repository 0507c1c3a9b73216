import { z } from "zod";
import { count } from "./fields.ts";

const KIB = 1024;
const MIB = 1024 * KIB;
const DAY_SECONDS = 86_400;

function lifetime(fallback: number): z.ZodDefault<z.ZodInt> {
  return z.int().min(1).max(3650 * DAY_SECONDS).default(fallback);
}

/** A wait that a timer measures, and timers overflow after 24 days. */
function wait(fallback: number): z.ZodDefault<z.ZodNumber> {
  return z.number().positive().max(DAY_SECONDS).default(fallback);
}

export const limitsSchema = z.strictObject({
  requestBytes: count(4 * MIB),
  formBytes: count(64 * KIB),
  bodySeconds: wait(30),
  jsonDepth: z.int().min(1).max(1000).default(128),
  backendMessageBytes: count(32 * MIB),
  catalogEntries: count(10_000),
  catalogPages: count(1000),
  catalogSeconds: wait(30),
  listSeconds: wait(5),
  batchSize: count(100),
  requestsInFlight: count(250),
  // Their keys share one record.
  sessions: z.int().min(1).max(1000).default(200),
  streams: z.int().min(0).default(10_000),
  subscriptions: count(100),
  inputRounds: count(16),
  inputSeconds: wait(600),
  approvalSeconds: z.int().min(1).max(DAY_SECONDS).default(600),
  openApprovals: z.int().min(1).max(200).default(20),
  // Their ids share one record.
  tasks: z.int().min(1).max(200).default(25),
  taskSeconds: z.int().min(1).max(7 * DAY_SECONDS).default(DAY_SECONDS),
  taskWaitSeconds: wait(900),
  callIdleSeconds: wait(300),
  processes: count(32),
  processStartSeconds: wait(120),
  keepAliveSeconds: wait(3),
  registrationsPerMinute: count(120),
  failedCredentialsPerMinute: count(10),
  codeSeconds: lifetime(600),
  accessTokenSeconds: lifetime(3600),
  refreshTokenSeconds: lifetime(30 * DAY_SECONDS),
  refreshGraceSeconds: z.int().min(0).max(3600).default(60),
  grantSeconds: lifetime(30 * DAY_SECONDS),
  browserSessionSeconds: z.int().min(60).max(30 * DAY_SECONDS).default(3600),
  backendSessionIdleSeconds: lifetime(1800),
  sessionIdleSeconds: lifetime(7 * DAY_SECONDS),
});

export type Limits = z.output<typeof limitsSchema>;
