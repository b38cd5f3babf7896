// Commits a job row, adds its id to BullMQ and answers 202.

import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { env, stdout } from "node:process";

import { Queue } from "bullmq";

import { QUEUE, connection, pool } from "./connections.js";

const db = pool(16);
const queue = new Queue(QUEUE, { connection, defaultJobOptions: { removeOnComplete: true } });

/**
 * @param {string} payload
 * @returns {Promise<string>} the answer's body
 */
async function accept(payload) {
  // Malformed JSON must not become a job.
  JSON.parse(payload);
  const id = randomUUID();
  await db.query({ name: "accept", text: "insert into jobs (id, payload) values ($1, $2)", values: [id, payload] });
  await queue.add("job", null, { jobId: id });
  return JSON.stringify({ data: { status: "pending", links: [{ entity: "job", href: `/jobs/${id}` }] } });
}

createServer((request, response) => {
  /** @type {Buffer[]} */
  const chunks = [];
  /** @type {(status: number, body: string) => void} */
  const answer = (status, body) => {
    response.statusCode = status;
    response.setHeader("content-type", "application/json").end(body);
  };
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () =>
    accept(Buffer.concat(chunks).toString()).then(
      (body) => answer(202, body),
      (error) => answer(500, JSON.stringify({ error: String(error) })),
    ),
  );
}).listen(Number(env.PORT), "127.0.0.1", () => stdout.write("api is listening\n"));
