mod create;
mod ending;
mod mark_in_error;
