-- Tries all that a push needs: a script, a write and a notice. PING would not do, because Redis still answers it when
-- it is full, read-only or denies us those commands.
redis.call('SET', KEYS[1] .. ':turn:probe', '', 'PX', 1000)
-- apalis also writes keys under this prefix, and a worker can start no job without them.
redis.call('SET', 'core:apalis:probe:' .. KEYS[1], '', 'PX', 1000)
redis.call('PUBLISH', KEYS[1] .. ':probed', '')
