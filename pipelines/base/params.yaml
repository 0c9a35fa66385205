# The base model. To use the result, set `train.base: pipelines/base/results/model` in the main params.yaml.

sources:  # the folders of data/raw that it learns from, and their credit on its card; [] is all of them
  - name: t1d-uom
    credit: T1D-UOM, by Alsuhaymi et al., University of Manchester, doi:10.5281/zenodo.15169263 (CC BY 4.0)
  - name: brist1d
    credit: >-
      BrisT1D-Open, by James et al., University of Bristol, doi:10.5523/bris.33z5jc8fa6tob21ptrugzqog08 (CC BY 4.0),
      as extracted by Glucose-ML (Prioleau, Lu and Cui, arXiv:2507.14077)
  - name: brist1d-pump
    credit: BrisT1D-Open, as above, with three people's doses and meals
  - name: physiocgm
    credit: PhysioCGM, by Quamer et al., doi:10.6084/m9.figshare.28136294.v1 (CC0 1.0), as extracted by Glucose-ML
  - name: ddatshr
    credit: >-
      Dataset diabetes adolescents time series with heart rate, by ICT-innovaties in de Zorg (Keuning et al.),
      github.com/ictinnovaties-zorg (CC BY 4.0)
  - name: hupa-ucm-24  # needs `drop_interpolated: true` in its source.yaml
    credit: HUPA-UCM, by Hidalgo et al., doi:10.17632/3hbcscwz44.1 (CC BY 4.0), less its interpolated readings

folds: 4  # each network leaves one out: whole sources if there are that many, else people
seeds: 4  # networks for each fold
max_rows: 800000  # origins to learn from, which bounds memory and time
epochs: 3  # more passes learn the days by heart
width: 144  # of each hidden layer
