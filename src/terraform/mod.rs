//! Terraform: plans and state, and what its providers send to Azure.

pub mod plan;
mod provider;
