-- Needs all that a push does: a script, a write and a notice. A full, read-only or forbidding Redis still answers PING.
redis.call('SET', KEYS[1] .. ':turn:probe', '', 'PX', 1000)
-- A worker starts no job without these keys of apalis.
redis.call('SET', 'core:apalis:probe:' .. KEYS[1], '', 'PX', 1000)
redis.call('PUBLISH', KEYS[1] .. ':probed', '')
