let week = 7;
