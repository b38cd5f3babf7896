import { env } from "node:process";

import { Redis } from "ioredis";
import pg from "pg";

export const QUEUE = "jobs";

export const connection = new Redis(env.REDIS_URL ?? "", { maxRetriesPerRequest: null });

/**
 * @param {number} max
 * @returns {pg.Pool}
 */
export function pool(max) {
  return new pg.Pool({ connectionString: env.DATABASE_URL, max });
}
