// In one transaction, locks a job's row and writes a record, the result and an outbox row.

import { stdout } from "node:process";

import { Worker } from "bullmq";

import { QUEUE, connection, pool } from "./connections.js";

const CONCURRENCY = 32;
const LOCK = "select payload from jobs where id = $1 and state = 'pending' for update";
const FINISH = `
  with record as (insert into records values ($1, $2)), message as (insert into outbox (job_id, body) values ($1, $3))
  update jobs set state = 'processed', result = $3, finished_at = now() where id = $1`;

const db = pool(CONCURRENCY);

/**
 * @param {import("bullmq").Job} job
 * @returns {Promise<void>}
 */
async function run({ id }) {
  const client = await db.connect();
  try {
    await client.query("begin");
    const { rows } = await client.query({ name: "lock", text: LOCK, values: [id] });
    if (rows.length > 0) {
      await client.query({ name: "finish", text: FINISH, values: [id, JSON.parse(rows[0].payload), { id }] });
    }
    await client.query("commit");
    client.release();
  } catch (error) {
    client.release(true);
    throw error;
  }
}

await new Worker(QUEUE, run, { connection, concurrency: CONCURRENCY }).waitUntilReady();
stdout.write("worker is ready\n");
