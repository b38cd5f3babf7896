-- Appends job ids to the list that workers fetch from, until it is ARGV[1] long.
-- apalis's own push goes through its schedule, which jams at 8,000 due tasks.
local queue, longest = KEYS[1], tonumber(ARGV[1])
local length, pushed = redis.call('LLEN', queue .. ':active'), 0
for index = 2, #ARGV do
  if length + pushed >= longest then
    break
  end
  local id = ARGV[index]
  local is_new = redis.call('HSETNX', queue .. ':data', id, '"' .. id .. '"') == 1
  if is_new or redis.call('SREM', queue .. ':done', id) == 1 then
    redis.call('HSET', queue .. ':meta:' .. id, 'attempts', 0, 'max_attempts', 25, 'status', 'Pending')
    redis.call('RPUSH', queue .. ':active', id)
    pushed = pushed + 1
  end
end
if pushed > 0 then
  redis.call('PUBLISH', queue .. ':pushed', '')
end
return pushed
