//! A worker's side of a proof.

use std::sync::Arc;

use halo2curves::bn256::{Fq, Fr};
use rayon::prelude::*;

use super::{Manifest, Portion, damaged, seal, wire};
use crate::backend::Params;
use crate::backend::shape::Shape;
use crate::circuit::Cells;
use crate::commit::Committer;
use crate::error::Result;
use crate::kernels::{Kernels, Pack, Task};
use crate::progress::Monitor;
use crate::prover::Setting;
use crate::prover::blinding::Blinding;
use crate::prover::domain::Domain;
use crate::prover::lanes::{Lane, Lanes};
use crate::prover::round::{Contribution, Round};

/// [`Lanes::work`], on whichever kernels this machine has.
type Work = Box<dyn FnMut(Setting, Round) -> Result<Contribution> + Send>;

/// A portion of the lanes, in memory. A new one answers any round; one that has seen the bus is quicker.
pub struct Share {
    manifest: Manifest,
    params: Arc<Params>,
    work: Work,
}

impl Share {
    /// `files` are those that [`Manifest::files`] names.
    pub fn new(manifest: Manifest, portion: Portion, files: Vec<bytes::Bytes>, monitor: &Monitor) -> Result<Self> {
        let (shape, kernels) = (&Shape::of(&manifest.circuit)?, Kernels::chosen());
        let params = crate::load_params(manifest.circuit.k, monitor)?;
        let all: Vec<Lane> = shape.lanes().collect();
        let lanes = manifest.lanes(portion).into_iter().map(|lane| all.get(lane).copied());
        let lanes = lanes.collect::<Option<_>>().ok_or_else(damaged)?;

        let columns = files.into_par_iter().map(|file| wire::read::<Vec<(usize, Cells)>>(&file));
        let mut cells = vec![Cells::from(Vec::new()); shape.witnesses.len()];
        for (index, column) in columns.collect::<Option<Vec<_>>>().ok_or_else(damaged)?.into_iter().flatten() {
            *cells.get_mut(index).ok_or_else(damaged)? = column;
        }
        let setting = Setting { shape, committer: Committer { params: &params, kernels }, monitor };
        let work = kernels.run(Load { setting, lanes, cells, blinding: Blinding::all(shape, &manifest.seed) });
        Ok(Self { manifest, params, work })
    }

    pub fn run(&mut self, message: &[u8], monitor: &Monitor) -> Result<Vec<u8>> {
        let (shape, round) = (&Shape::of(&self.manifest.circuit)?, wire::read(message).ok_or_else(damaged)?);
        let committer = Committer { params: &self.params, kernels: Kernels::chosen() };
        let part = (self.work)(Setting { shape, committer, monitor }, round)?;
        seal::seal(&self.manifest.seed, message, &wire::write(&part))
    }
}

struct Load<'a> {
    setting: Setting<'a>,
    lanes: Vec<Lane>,
    cells: Vec<Cells>,
    blinding: Vec<Blinding>,
}

impl Task for Load<'_> {
    type Output = Work;

    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) -> Work {
        let domain = Arc::new(Domain::<S>::new(self.setting.shape.circuit.k));
        let mut lanes = Lanes::new(self.setting, self.lanes, self.cells, self.blinding, domain);
        Box::new(move |setting, round| lanes.work(setting, round))
    }
}
