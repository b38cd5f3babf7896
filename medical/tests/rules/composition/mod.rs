mod mark_in_error;
mod submit;
