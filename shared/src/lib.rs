//! Domain types, settings, storage and the queue of medevents.
