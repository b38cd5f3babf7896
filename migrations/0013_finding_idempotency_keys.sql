create index idempotency_keys_by_key on idempotency_keys (key);
