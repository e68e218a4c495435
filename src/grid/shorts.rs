//! Places where the metal of two supplies touches, the pins of cells included.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::members::{Members, metal_of};
use crate::design::{InstanceId, Netlist};
use crate::id::IdVec;
use crate::layout::ShapeIndex;
use crate::layout::{Layout, Shape, SupplyId};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Short {
    pub(crate) nets: [SupplyId; 2],
    /// What the two share.
    pub(crate) shape: Shape,
    /// If one of them is an instance's pin.
    pub(crate) instance: Option<InstanceId>,
}

impl Short {
    /// All of a layout, with shapes that meet at one place counted once.
    pub(crate) fn find(netlist: &Netlist, layout: &Layout) -> Vec<Self> {
        let members = Members::find(netlist, layout);
        let shapes_of = |net: SupplyId| -> Vec<(Shape, Option<InstanceId>)> {
            let supply = &layout.supplies[net];
            let drawn = metal_of(supply, layout).chain(supply.terminals.iter().copied());
            let pins = members.0[net]
                .iter()
                .filter_map(|member| Some((member, layout.placed(netlist, member.instance)?.1)));
            let pins = pins.flat_map(|(member, transform)| {
                member
                    .pin
                    .shapes
                    .iter()
                    .map(move |&shape| (transform.shape(shape), Some(member.instance)))
            });
            drawn
                .map(|shape| (shape, None))
                .chain(pins)
                .filter(|it| it.0.rect.area() > 0.0)
                .collect()
        };
        let nets = Vec::from_iter(layout.supplies.ids());
        let shapes = IdVec::<SupplyId, _>::from(
            nets.par_iter().map(|&net| shapes_of(net)).collect::<Vec<_>>(),
        );
        let mut shorts = BTreeMap::new();
        for (at, &net) in nets.iter().enumerate().skip(1) {
            let index = ShapeIndex::new(shapes[net].iter().enumerate().map(|(at, it)| (it.0, at)));
            let (own, index) = (&shapes[net], &index);
            for &earlier in &nets[..at] {
                let found = shapes[earlier].par_iter().flat_map_iter(|&(shape, instance)| {
                    index.touching(shape).filter_map(move |other| {
                        let rect = shape
                            .rect
                            .intersection(own[other].0.rect)
                            .filter(|rect| rect.low != rect.high)?;
                        Some(Self {
                            nets: [earlier, net],
                            shape: Shape { rect, ..shape },
                            instance: instance.or(own[other].1),
                        })
                    })
                });
                for short in found.collect::<Vec<_>>() {
                    shorts
                        .entry((short.nets, short.shape.layer, short.shape.rect.centre()))
                        .or_insert(short);
                }
            }
        }
        shorts.into_values().collect()
    }

    pub(crate) fn in_words(&self, netlist: &Netlist, layout: &Layout) -> String {
        let [a, b] = self.nets.map(|net| &layout.supplies[net].name);
        let (layer, at) = (
            &layout.technology.layers[self.shape.layer].name,
            layout.units.show(self.shape.rect.centre()),
        );
        let pin = self.instance.map(|id| format!(", at a pin of {}", netlist.instances[id].name));
        format!("{a} is shorted to {b} on {layer} at {at}{}", pin.unwrap_or_default())
    }
}
