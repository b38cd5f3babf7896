//! The job runner, operations and outbox senders of medevents.
