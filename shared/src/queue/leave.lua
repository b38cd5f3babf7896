-- Forgets a worker and the ids it held. One of them may be what stopped it, so they are not put back:
-- those that are real and unfinished are fed again from PostgreSQL.
local queue, worker = KEYS[1], ARGV[1]
for _, id in ipairs(redis.call('SMEMBERS', queue .. ':inflight:' .. worker)) do
  redis.call('HDEL', queue .. ':data', id)
  redis.call('DEL', queue .. ':meta:' .. id)
end
redis.call('DEL', queue .. ':inflight:' .. worker, queue .. ':workers:metadata:' .. worker)
redis.call('ZREM', queue .. ':workers', worker)
