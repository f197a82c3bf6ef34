"""What to tell a user whose log the reader cannot interpret."""

BY_WAY_OF_PANDAS = (
    "Any log can go in as a pandas Series: load it, as in table = pd.read_csv(path, index_col=0, "
    "parse_dates=True), or by pd.read_hdf or pd.read_json; then call eh_gym.read_trace(series), "
    "where the series is such as -table['current'], table['volts'] * table['amps'], or "
    "10 ** (table['dBm'] / 10)."
)
