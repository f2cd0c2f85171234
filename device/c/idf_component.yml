description: Publishes ADC samples and wavelet coefficients to a gumstream monitor
version: "0.1.0"
dependencies:
  idf: ">=5.0"
