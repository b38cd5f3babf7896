-- Gives one worker at a time the turn to feed the queue. Returns the queue's length and its number of workers, or nil
-- if the turn is taken.
local queue = KEYS[1]
if not redis.call('SET', queue .. ':turn:' .. ARGV[1], '', 'NX', 'PX', ARGV[2]) then
  return nil
end
return { redis.call('LLEN', queue .. ':active'), redis.call('ZCARD', queue .. ':workers') }
