mod cancel;
mod submit;
