//! Serves proved answers under the owner's policy.

pub mod policy;
