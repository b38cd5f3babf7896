//! The HTTP side of medevents.
