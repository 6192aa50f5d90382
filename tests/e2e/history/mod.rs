//! The audit trail, the past, proof, erasure and backups.

mod audit;
mod backup;
mod erasure;
mod feed;
mod fuzz;
mod past;
mod proof;
mod reference;
