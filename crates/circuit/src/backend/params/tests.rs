use std::fs;

use halo2_proofs::poly::commitment::ParamsProver;

use super::*;

#[test]
fn the_parameters_are_those_of_halo2() {
    let bytes = |params: &ParamsIPA<Point>| {
        let mut bytes = Vec::new();
        params.write(&mut bytes).unwrap();
        bytes
    };
    for k in [MIN_K, MIN_K + 2] {
        let ours = Params::load_from(None, k, stock_lagrange_basis, &Monitor::default()).unwrap();
        assert!(bytes(ours.stock().unwrap()) == bytes(&ParamsIPA::new(k)));
    }
}

#[test]
fn a_damaged_file_is_made_again() {
    let folder = tempfile::tempdir().unwrap();
    let load = || Params::load_from(Some(folder.path()), MIN_K, stock_lagrange_basis, &Monitor::default()).unwrap();
    let first = load();
    let path = fs::read_dir(folder.path()).unwrap().next().unwrap().unwrap().path();
    let good = fs::read(&path).unwrap();
    let mut swapped = good.clone();
    swapped.copy_within(64..128, 0);
    for damaged in [swapped, good[..100].to_vec(), Vec::new()] {
        fs::write(&path, damaged).unwrap();
        assert_eq!(load().monomial(), first.monomial());
        assert!(fs::read(&path).unwrap() == good);
    }
}

#[test]
fn an_unwritable_cache_is_no_obstacle() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let params =
        Params::load_from(Some(&file.path().join("below")), MIN_K, stock_lagrange_basis, &Monitor::default()).unwrap();
    assert_eq!(params.lagrange().len(), 1 << MIN_K);
}

#[test]
fn every_rayon_worker_may_load_at_once() {
    let loaded: Vec<_> = (0..64).into_par_iter().map(|_| Params::load(7, &Monitor::default()).unwrap()).collect();
    assert!(loaded.iter().all(|params| std::sync::Arc::ptr_eq(params, &loaded[0])));
}

#[test]
fn heights_out_of_range_are_refused() {
    for k in [0, MIN_K - 1, MAX_K + 1] {
        assert!(Params::load(k, &Monitor::default()).is_err());
    }
}

#[test]
fn a_faulty_transform_gives_no_parameters() {
    let swapped: ToLagrange = |monomial, monitor| {
        let mut lagrange = stock_lagrange_basis(monomial, monitor)?;
        lagrange.swap(0, 1);
        Ok(lagrange)
    };
    let error = Params::load_from(None, MIN_K, swapped, &Monitor::default()).unwrap_err();
    assert!(error.to_string().contains("unknown digest"), "{error}");
}
