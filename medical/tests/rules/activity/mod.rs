mod create;
mod ending;
mod programs;
