-- Removes all that is neither waiting nor held by a live worker: apalis itself keeps finished tasks for ever.
-- Whatever goes by mistake is fed again from PostgreSQL.
local queue = KEYS[1]

local function expect(suffix, kind)
  local found = redis.call('TYPE', queue .. ':' .. suffix).ok
  if found ~= 'none' and found ~= kind then
    redis.call('UNLINK', queue .. ':' .. suffix)
  end
end

local types = {
  active = 'list', data = 'hash', done = 'set', dead = 'set', workers = 'zset', scheduled = 'zset', signal = 'list',
}
for suffix, kind in pairs(types) do
  expect(suffix, kind)
end

local live = {}
for _, id in ipairs(redis.call('LRANGE', queue .. ':active', 0, -1)) do
  live[id] = true
end
for _, worker in ipairs(redis.call('ZRANGE', queue .. ':workers', 0, -1)) do
  -- Makes a worker's metadata expire soon after the worker is gone, however it ends.
  redis.call('EXPIRE', queue .. ':workers:metadata:' .. worker, 15)
  expect('inflight:' .. worker, 'set')
  for _, id in ipairs(redis.call('SMEMBERS', queue .. ':inflight:' .. worker)) do
    live[id] = true
  end
end
for _, id in ipairs(redis.call('HKEYS', queue .. ':data')) do
  if not live[id] then
    redis.call('HDEL', queue .. ':data', id)
    redis.call('DEL', queue .. ':meta:' .. id)
  end
end
for _, suffix in ipairs({ ':done', ':dead' }) do
  for _, id in ipairs(redis.call('SMEMBERS', queue .. suffix)) do
    if not live[id] then
      redis.call('DEL', queue .. ':meta:' .. id)
    end
  end
end
redis.call('UNLINK', queue .. ':done', queue .. ':dead', queue .. ':scheduled', queue .. ':signal')
