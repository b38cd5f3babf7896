-- Makes ARGV[2], ARGV[3] and so on the first ids of the list that workers fetch from, in that order. Other ids that
-- were in the list stay behind them, up to a total length of ARGV[1]; the rest are dropped.
local queue, longest = KEYS[1], tonumber(ARGV[1])
local earlier, is_waiting = redis.call('LRANGE', queue .. ':active', 0, -1), {}
for _, id in ipairs(earlier) do
  is_waiting[id] = true
end

local line, added = {}, 0
for index = 2, #ARGV do
  local id = ARGV[index]
  if is_waiting[id] then
    is_waiting[id] = nil
    line[#line + 1] = id
  elseif redis.call('HSETNX', queue .. ':data', id, '"' .. id .. '"') == 1
    or redis.call('SREM', queue .. ':done', id) == 1 then
    redis.call('HSET', queue .. ':meta:' .. id, 'attempts', 0, 'max_attempts', 25, 'status', 'Pending')
    line[#line + 1] = id
    added = added + 1
  end
end
for _, id in ipairs(earlier) do
  if is_waiting[id] and #line < longest then
    line[#line + 1] = id
  elseif is_waiting[id] then
    redis.call('HDEL', queue .. ':data', id)
    redis.call('DEL', queue .. ':meta:' .. id)
  end
  is_waiting[id] = nil
end

redis.call('DEL', queue .. ':active')
for first = 1, #line, 1000 do
  redis.call('RPUSH', queue .. ':active', unpack(line, first, math.min(first + 999, #line)))
end
if added > 0 then
  redis.call('PUBLISH', queue .. ':pushed', '')
end
return added
