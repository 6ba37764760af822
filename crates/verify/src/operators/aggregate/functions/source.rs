//! Where an aggregate's sums come from.

use crate::chips::link::Link;
use crate::chips::window::Frame;
use crate::circuit::{Builder, Int, Rows};

pub enum Source {
    /// Each row counts toward its partner.
    Groups(Link),
    /// Each row is a group too, which the rows of its frame count toward.
    Frames(Box<Frame>),
}

impl Source {
    /// All the rows that could count.
    pub fn rows(&self) -> &Rows {
        match self {
            Self::Groups(link) => &link.from,
            Self::Frames(frame) => frame.rows(),
        }
    }

    /// On each group: the sum of an addend that is given on all of [`Self::rows`].
    pub fn sum(&self, builder: &mut Builder, addend: &Int) -> Int {
        match self {
            Self::Groups(link) => link.sum(builder, addend),
            Self::Frames(frame) => frame.total(builder, addend),
        }
    }

    /// For an aggregate that isn't made of sums.
    pub fn link(&self) -> Result<&Link, String> {
        match self {
            Self::Groups(link) => Ok(link),
            Self::Frames(_) => Err("that aggregate over a frame\n  help: take it over the whole partition".into()),
        }
    }

    /// A link under which the members of any one group have one partner.
    pub fn partitions(&self, builder: &mut Builder) -> Link {
        match self {
            Self::Groups(link) => link.clone(),
            Self::Frames(frame) => frame.partitions(builder),
        }
    }

    /// On each group: a value of that partner.
    pub fn of_partition(&self, builder: &mut Builder, partitions: &Link, value: &Int) -> Int {
        match self {
            Self::Groups(_) => value.clone(),
            Self::Frames(_) => partitions.fetch(builder, value),
        }
    }
}
