//! Create, update, close and cancel an episode.

mod changing;
mod creating;
