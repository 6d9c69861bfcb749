"""What is built on solves: reduction, sensitivity, tariff design and the social optimum."""
