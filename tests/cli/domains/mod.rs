//! Whole chips: several supplies, power-up and the package.

mod chip;
mod floorplans;
mod impedance;
mod intent;
mod rush;
mod views;
