//! The admin API, console and commands; metrics and traces.
