//! Reads all of a design's files side by side.

use std::path::PathBuf;

use droop_parsers::def::{self, Def};
use droop_parsers::layer_rc::{self, LayerRc};
use droop_parsers::lef::{self, Lef};
use droop_parsers::spef::{self, Spef};
use droop_parsers::{Error, Source, liberty};
use rayon::prelude::*;

use super::{CornerFiles, DesignInputs};
use crate::wires::WireModel;

pub(super) struct Files {
    pub(super) lefs: Vec<Lef>,
    pub(super) def: Option<Def>,
    pub(super) rc: Option<LayerRc>,
    pub(super) sdcs: Vec<Source>,
    /// By corner.
    pub(super) libraries: Vec<Vec<liberty::Library>>,
    pub(super) spefs: Vec<Option<Spef>>,
}

impl Files {
    pub(super) fn read(inputs: &DesignInputs, corners: &[CornerFiles]) -> Result<Self, Error> {
        let libraries = || {
            let of_corner =
                |corner: &CornerFiles| read_all(&corner.lib, |source| liberty::read(&source));
            corners
                .iter()
                .map(|corner| Ok(of_corner(corner)?.into_iter().flatten().collect()))
                .collect::<Result<_, Error>>()
        };
        let spefs = || {
            let wanted = matches!(inputs.wire_model, WireModel::Auto | WireModel::Spef);
            let paths = corners.iter().map(|corner| corner.spef.as_ref().filter(|_| wanted));
            paths.map(|path| read_one(path, |source| spef::read(&source))).collect::<Result<_, _>>()
        };
        let def = || read_one(inputs.def.as_ref(), def::read);
        let (def, (libraries, spefs)) = rayon::join(def, || rayon::join(libraries, spefs));
        Ok(Self {
            lefs: read_all(&inputs.lef, |source| lef::read(&source))?,
            def: def?,
            libraries: libraries?,
            spefs: spefs?,
            rc: read_one(inputs.rc.as_ref(), |source| layer_rc::read(&source))?,
            sdcs: read_all(&inputs.sdc, Ok)?,
        })
    }
}

/// Of several errors, the first file's is given, whichever thread meets its own first.
pub(crate) fn read_all<T: Send>(
    paths: &[PathBuf],
    read: impl Fn(Source) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let results: Vec<_> = paths.par_iter().map(|path| read(Source::read(path)?)).collect();
    results.into_iter().collect()
}

fn read_one<T>(
    path: Option<&PathBuf>,
    read: impl Fn(Source) -> Result<T, Error>,
) -> Result<Option<T>, Error> {
    path.map(|path| read(Source::read(path)?)).transpose()
}
